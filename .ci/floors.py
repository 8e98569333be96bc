"""Print a pin for the lowest version that setup.cfg allows of each dependency and extra."""

import configparser
import re
import sys
from pathlib import Path

config = configparser.ConfigParser()
config.read(Path(__file__).parents[1] / "setup.cfg")
extras = config["options.extras_require"]
declared = [config["options"]["install_requires"], extras["plot"], extras["examples"]]
for requirement in "\n".join(declared).split():
    floor = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
    if floor is None:
        sys.exit(f"setup.cfg must give each dependency as name>=version, not {requirement!r}.")
    print(f"{floor[1]}=={floor[2]}")
