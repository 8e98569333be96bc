"""The filters of the mean and the scale, and each row's log density and score."""
