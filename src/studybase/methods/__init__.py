"""The designs and their methods. No other package knows one by its name.

Each design has a package, whose `__init__` holds its records, `fit` its estimators and `words` its
prose. Records and words load no numerical library, so that a study file is checked at once.
"""
