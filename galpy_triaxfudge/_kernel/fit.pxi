cdef void fit_foci(const Setting* setting, Stars* stars, const Frame* frame, const Line* lines,
                   Evaluator* field, Py_ssize_t n) noexcept nogil:
    pass
