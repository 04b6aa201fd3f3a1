"""An array as the bytes of a .npy file."""

import io

import numpy as np


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()
