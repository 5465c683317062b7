"""The second stage of "auto": what a low-rank model leaves out. None of this is in the paper.

A rank-r fill drops whatever is local to one station, and that is the part which carries across
the edges of a gap. So the stations of a tile are taken as one Gaussian process (`gaussian/`), and
an ensemble (`members/`) corrects its conditional mean where weather is not Gaussian:

    fill = g⁻¹(offset + trend + E[X_u | X_o]) + Σ_k β_k correction_k

    g     transform       to a scale on which the values are closer to Gaussian
    X     anomalies       m × n: g(values) less the offset of fronts and covariates, and the trend
    u, o  unknown, observed
    F     to_frequencies  the orthonormal DCT along time
    Σ_b   covariances     m × m, between the stations, of the frequencies in band b
    G     gains           a factor for each frequency, which shapes the spectrum within a band
    Q     precision       of X: Fᵀ G blockdiag(Σ_b⁻¹) F
    q     own_spectrum    the diagonal of G Σ_b⁻¹: a station's precision given all the others
    β     stacking weights

`tile` fits and predicts one tile, and `network` all of them. Hidden cells choose g and the
covariates in `selection`, and β in `stacking`.

A constant is *derived* from the mathematics; a *guard* against rounding or waste, whose exact
value changes little; or *fitted*. Unless it says otherwise, a fitted one was chosen on random gaps
in the networks of docs/benchmarks.md, scored on other cells than the benchmark's.
"""
