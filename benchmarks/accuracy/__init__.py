"""The accuracy tables of the manual."""
