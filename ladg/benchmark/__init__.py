"""The measurements behind ``make benchmark``. Each part writes one table."""
