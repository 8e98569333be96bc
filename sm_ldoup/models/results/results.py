"""The results class: its parts together, the summary, and saving."""

import copy
from collections.abc import Sequence

import numpy as np
from statsmodels.iolib.summary2 import summary_params

from ...reports.frames import FrameSummary
from ...reports.summary import summarise
from ...reports.tables import Summary
from ...storage import files
from ...storage.envelope import Reduced, reduced
from ...storage.findings import write_findings
from ...storage.records import write_estimate
from ..saving import model_fields
from .estimates import Estimates
from .forecasts import Forecasts
from .hypotheses import Hypotheses
from .inherited import Inherited
from .intervals import Intervals
from .other_data import OtherData
from .residuals import Residuals


class LDOUPResults(Estimates, Hypotheses, Inherited, Intervals, Residuals, Forecasts, OtherData):
    """A fitted model. Everything is labelled if the data were pandas, and arrays otherwise.

    Attributes
    ----------
    params, bse, tvalues, pvalues
        A recovered parameter has a standard error of 0. A fixed one has NaN, as in statsmodels.
    process : LDOUPProcess
        The fitted law, free of the data and the regressors.
    mle_retvals : dict
        "converged" and "iterations".
    smoothing : ndarray
        The standard deviation of the smoothing that each series' density needed; often 0.
    fixed_params, recovered_params : list of str
    """

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        method: str = "auto",
    ) -> Summary:
        """The estimates, diagnostics and notes: as text, HTML, LaTeX or CSV.

        ``method`` is that of `conf_int`.
        """
        self._findings = self._findings.completed(self._fitted)
        if title is None:
            title = f"{self._fitted.likelihood.family.title(type(self.model).__name__)} Results"
        series = self.model.endog_names if yname is None else yname
        names = self.param_names if xname is None else list(xname)
        region = self._region(alpha)
        return summarise(region, self._findings, str(title), str(series), names, method)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        *,
        method: str = "auto",
    ) -> FrameSummary:
        """`summary` with DataFrames for ``tables``. The second holds the estimates as numbers."""
        summary = self.summary(yname, xname, title, alpha, method=method)
        names = self.param_names if xname is None else list(xname)
        estimates = summary_params(self, xname=names, alpha=alpha, use_t=False)
        estimates.iloc[:, -2:] = np.asarray(self.conf_int(alpha, method=method))
        return FrameSummary(summary, estimates, float_format)

    def remove_data(self) -> None:
        """Keep only what the summary and forecasts need. The model that was fitted is untouched."""
        if self._fitted.sample.removed:
            return
        self._findings = self._findings.completed(self._fitted)
        self._fitted = self._fitted.without_data()
        self.model = self._model_of(self._fitted.specification)
        self.endog = self.exog = None

    def save(self, fname: files.File, remove_data: bool = False) -> None:
        """Pickle to a path or an open file; ``remove_data`` also drops the data from these results.

        If it fails or is interrupted, the earlier file and these results stay as they were.
        """
        saved = self
        if remove_data:
            self._findings = self._findings.completed(self._fitted)
            saved = copy.copy(self)
            saved.remove_data()
        files.write(files.pickled(saved), fname)
        if remove_data:
            self.remove_data()

    @classmethod
    def load(cls, fname: files.File) -> "LDOUPResults":
        """Open what `save` wrote. A pickle can run any code, so load only files that you trust."""
        return super().load(fname)

    def __reduce__(self) -> Reduced:
        fields = model_fields(type(self.model), self._fitted.specification)
        fields["estimate"] = write_estimate(self._estimate)
        fields["findings"] = write_findings(self._findings)
        return reduced("results", fields)
