"""The types of pyx/vector.pyx."""




def choose_vector_code(wanted: bool) -> bool: ...
