"""Writers of tagged circuits."""
