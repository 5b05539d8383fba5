"""Operations on pixels, where those of SciPy and scikit-image would take most of a run."""
