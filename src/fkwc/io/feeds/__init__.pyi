from ._covariates import own_covariate as own_covariate
from ._feed import after_previous as after_previous
from ._feed import first_reading as first_reading
from ._feed import next_reading as next_reading
from ._seen import rewind as rewind
