"""BaySTDetect and the space-time mixture, as Duncan et al. (2016) specify them."""
