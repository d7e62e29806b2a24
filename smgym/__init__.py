from smgym._checkout import find_siblings as _find_siblings

_find_siblings()
