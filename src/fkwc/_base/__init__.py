"""What every package needs: errors, types, option checks, words, files, threads, kernels."""
