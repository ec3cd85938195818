"""What Loanlens knows about well-known loan files: outcomes, honest features and leaks."""

from pipelines.loans.presets.fannie_mae import FANNIE_MAE
from pipelines.loans.presets.lending_club import LENDING_CLUB
from pipelines.loans.presets.preset import Preset
from pipelines.loans.presets.sba import SBA

PRESETS: dict[str, Preset] = {"lending-club": LENDING_CLUB, "sba": SBA, "fannie-mae": FANNIE_MAE}
