"""Streams that vouch for each other, so that a sensor which slowly goes wrong is named.

    witness     a stream's values in, its alarm out
    blocks      its means over blocks of time that the whole pipeline shares
    panel       the pipeline's streams, and which of them are worth trying as one's witnesses
    fit         two sets of witnesses with no sensor in common, and how far each may be wrong
    watch       each new block against both sets: the finding, and its end
    account     the same in words

All that is saved belongs to single streams (`testimony`), and changes only when that stream has a value or a timeout.
"""
