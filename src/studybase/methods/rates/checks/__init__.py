"""Four statements that hold of a sound ledger, and a warning wherever one does not.

1. population.py: each year's population is counted once, and on its true scale.
2. years.py: cases and person-time are of the same years, at each level.
3. losses.py: what removes cases removes their person-time too, or the loss is told.
4. bands.py: a band holds the same ages in the cases, the person-time and the standard.
"""

from studybase.methods.rates.accounts import Accounts
from studybase.methods.rates.checks.bands import check_bands
from studybase.methods.rates.checks.losses import check_losses
from studybase.methods.rates.checks.population import check_population
from studybase.methods.rates.checks.years import check_years
from studybase.notes.note import Note


def check_accounts(accounts: Accounts) -> list[Note]:
    checks = (check_population, check_years, check_losses, check_bands)
    return list(dict.fromkeys(note for check in checks for note in check(accounts)))
