"""What every package uses: the data model, errors, options, files, threads and kernels."""
