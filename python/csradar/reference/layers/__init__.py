"""The dense layer of `range_doppler`'s search: clutter, static ridges and extended targets."""
