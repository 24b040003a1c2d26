"""Which entry is probably wrong, by the measurement test of Mah and Tamhane (1982).

Under least squares the multipliers are λ = H⁺r, where r = z − Aa and H = AWAᵀ + V, and their
covariance is H⁺. To free entry e would lower the distance by λₑ²/H⁺ₑₑ, the square of its multiplier
over its standard error, and move its sum by −λₑ/H⁺ₑₑ. So one inverse tests every entry. All methods
agree with least squares to first order, so this serves for each; it ignores bounds.

Mah, R. S. H. and Tamhane, A. C. (1982), Detection of gross errors in process data. AIChE J. 28.
"""
