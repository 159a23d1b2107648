"""Writers. Each writes under a temporary name and renames, so no file is left half done."""
