"""The reliability index of a block of designs, by FORM, SORM, convolution or sampling."""
