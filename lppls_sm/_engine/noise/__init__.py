"""The noise: Gaussian errors whose covariance is ``sigma2 * inv(K)``, with ``K = P'P``."""
