"""The second stage of "auto": what a low-rank model leaves out. None of this is in the paper.

A rank-r fill drops whatever is local to one station, and that is the part which carries across
the edges of a gap. So the stations of a tile are taken as one Gaussian process (`gaussian/`),
and its conditional mean is then corrected where weather is not Gaussian (`corrections/`):

    fill = g⁻¹(offset + E[X_u | X_o]) + Σ_k β_k correction_k

    g     transform     to a scale on which the values are closer to Gaussian
    X     series        m × n: g(values) less the offset of fronts and covariates, standardised
    u, o  unknown, observed
    P     trend.remove  takes out each station's mean, and a share of its cycles
    F     to_frequencies, the orthonormal DCT along time
    Σ_b   covariances   m × m, between stations, of the frequencies in band b
    Q     multiply      the precision of X: Pᵀ Fᵀ blockdiag(Σ_b⁻¹) F P
    q     own_spectrum  diag(Σ_b⁻¹): a station's precision when all the others are known
    β     blend

`tile` runs the steps, `network` runs the tiles, and `choices` lets hidden cells pick g, P and β.
`kept` applies a fitted tile to other steps, and both end in `candidates`.

A constant is *derived* from the mathematics; a *guard* against rounding or waste, whose exact
value changes little; or *fitted*. Unless it says otherwise, a fitted one was chosen on random
gaps in molene, vlinder, bern, swiss, amedas, metr_la and aqi36, scored on other cells than the
benchmark's (docs/benchmarks.md).
"""
