"""What decoders know of widths that differ from shot to shot: the heralds, and mixtures for the rest."""
