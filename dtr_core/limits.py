"""The largest input that the product accepts."""

from dataclasses import dataclass

from dtr_core.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    name: str
    remedy: str

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            raise InputError(f"{subject} is over the limit of {self.name}. {self.remedy}")


_TRIM = "Keep only the rows and columns that the analysis needs."

FILE_BYTES = Limit(100 * 2**20, "100 MB a file", _TRIM)
UNPACKED_BYTES = Limit(2**30, "1 GB unpacked", _TRIM)
ROWS = Limit(1_000_000, "1,000,000 rows", _TRIM)
COLUMNS = Limit(2_000, "2,000 columns", _TRIM)
STAGES = Limit(10, "10 stages", "Analyse fewer decisions at a time.")
VISITS = Limit(200, "200 visits", 'Check that this is the column of visits, or keep fewer with "rows".')
TREATMENTS = Limit(20, "20 treatments a stage", "Check that this is the treatment column, or merge similar treatments.")
MODEL_COLUMNS = Limit(300, "300 model columns", "Use fewer interactions, or covariates with fewer categories.")
