from ._columns import check_unexplained as check_unexplained
from ._columns import column_means as column_means
from ._columns import columns_named as columns_named
from ._columns import read_columns as read_columns
from ._joining import covariates_at as covariates_at
from ._joining import covariates_of as covariates_of
from ._joining import holidays_of as holidays_of
