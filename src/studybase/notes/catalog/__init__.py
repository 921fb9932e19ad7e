"""Every note and warning, by its subject. Rewording these files refits nothing."""
