"""GR-RTRMC: graph-regularised Riemannian trust-region matrix completion.

Loucheur, Absil and Journée, "Graph-Regularized Low-Rank Matrix Completion by Variable
Projection". Their symbols have these names throughout:

    U     basis         m × r, orthonormal
    Wᵀ    coefficients  n × r; transposed, so that vec(W) is the array's own memory
    H     tangent       m × r, orthogonal to U
    M     values        on the observed cells Ω
    Ĉ     excess        C² − λ² on Ω
    R     residue       Ĉ ⊙ (UW − M) − λ²M on Ω
    A     system        the matrix of the least-squares problem that gives W
"""
