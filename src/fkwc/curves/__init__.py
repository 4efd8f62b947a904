"""The data model and its checks. Private: the public name is `fkwc.Curves`."""
