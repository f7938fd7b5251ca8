"""The papers, one package each, with its ``model``, ``problem``, ``claims`` and ``exercises``.

Import the one you need, as in ``from epicore.papers import zakary``.
"""
