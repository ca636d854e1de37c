import numpy as np

from receiver.gnss.signals.gps import CL_CHIPS, CL_STARTS, CM_CHIPS, CM_STARTS, cl_code, cm_code, register_output

CM_ENDS = """
552566002 034445034 723443711 511222013 463055213 667044524 652322653 505703344
520302775 244205506 236174002 654305531 435070571 630431251 234043417 535540745
043056734 731304103 412120105 365636111 143324657 110766462 602405203 177735650
630177560 653467107 406576630 221777100 773266673 100010710 431037132 624127475
"""
CL_ENDS = """
267724236 167516066 771756405 047202624 052770433 761743665 133015726 610611511
352150323 051266046 305611373 504676773 272572634 731320771 631326563 231516360
030367366 713543613 232674654 641733155 730125345 000316074 171313614 001523662
023457250 330733254 625055726 476524061 602066031 012412526 705144501 615373171
"""


def stepped(state, count):
    bits = []
    for _ in range(count):
        bits.append(state & 1)
        state = state >> 1 ^ (0o445112474 * bits[-1])
    return bits


def test_the_registers_end_in_the_published_states():
    """The next 27 chips identify a state."""
    for starts, ends, length in ((CM_STARTS, CM_ENDS, CM_CHIPS), (CL_STARTS, CL_ENDS, CL_CHIPS)):
        for start, end in zip(starts, ends.split(), strict=True):
            assert register_output(start, length + 26)[-27:].tolist() == stepped(int(end, 8), 27)


def test_cm_and_cl_alternate():
    cm = cm_code(7)
    cl = cl_code(7)
    assert ((cm[::2] + 1) // 2).tolist() == stepped(CM_STARTS[6], CM_CHIPS)
    assert not cm[1::2].any() and not cl[::2].any() and np.count_nonzero(cl) == CL_CHIPS
