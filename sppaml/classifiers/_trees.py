"""Growing CART trees on weighted rows. A test holds them to scikit-learn's.

The kernel takes its arrays ready-made and uses only loops, which compiles faster and runs faster.
"""

import numpy as np

from sppaml._arrays import Floats, Ints
from sppaml._compiled import compiled

_LEAF = -2
# A node's column and left child, which the right one follows; its part of the list of rows; its depth.
_COLUMN, _LEFT, _START, _STOP, _DEPTH = range(5)


def grow_trees(
    X: Floats, labels: Ints, weights: Floats, leaf: int, tried: int, seed: int
) -> tuple[Ints, Ints, Floats, Ints, Floats, int]:
    """A tree for each row of `weights`, splitting by the Gini impurity on `tried` random columns per node.

    Returns each tree's root; per node the column, the threshold, the left child and the classes' shares; and
    the greatest depth.
    """
    most_nodes = len(weights) * (2 * (len(X) // leaf) + 1)
    roots, nodes = np.zeros(len(weights), np.intp), np.zeros((most_nodes, 5), np.intp)
    thresholds, sums = np.zeros(most_nodes), np.zeros((most_nodes + 1, labels.max() + 1))
    columns = np.ascontiguousarray(X.T)
    rows, ranked, node_of = np.full((3, len(X) + 1), -1, np.intp)
    data = columns, np.argsort(columns, axis=1), labels, weights
    scratch = rows, ranked, node_of, np.arange(len(columns))
    made = _grow(*data, leaf, tried, seed + 1, roots, nodes, thresholds, sums, *scratch)
    column, left, _, _, depth = nodes[:made].T.copy()
    shares = sums[:made] / sums[:made].sum(axis=1, keepdims=True)
    return roots, column, thresholds[:made].copy(), left, shares, int(depth.max())


@compiled(error_model="numpy")
def _grow(
    columns: Floats,
    order: Ints,
    labels: Ints,
    weights: Floats,
    leaf: int,
    tried: int,
    state: int,
    roots: Ints,
    nodes: Ints,
    thresholds: Floats,
    sums: Floats,
    rows: Ints,
    ranked: Ints,
    node_of: Ints,
    candidates: Ints,
) -> int:
    """Fill `roots`, `nodes`, `thresholds` and `sums`, and return the number of nodes.

    `sums` has each node's weight per class; its last row, `below`, has that below the threshold being tried.
    The last four arrays are scratch space: the tree's rows by node, one node's rows by value, each row's
    node, and the columns in the order drawn.
    """
    made, count, classes, below = 0, len(labels), sums.shape[1], len(sums) - 1
    for tree in range(len(weights)):
        roots[tree] = node = made
        for row in range(count):
            rows[nodes[node, _STOP]] = row
            nodes[node, _STOP] += weights[tree, row] > 0
        made += 1
        while node < made:
            start, size, total = nodes[node, _START], nodes[node, _STOP] - nodes[node, _START], 0.0
            is_mixed, nodes[node, _COLUMN] = False, _LEAF
            for place in range(start, start + size):
                row = rows[place]
                node_of[row] = node
                sums[node, labels[row]] += weights[tree, row]
                total += weights[tree, row]
                is_mixed |= labels[row] != labels[rows[start]]
            best, seen, draw = -1.0, 0, 0
            while is_mixed and size >= 2 * leaf and seen < tried and draw < len(columns):
                # Park and Miller's generator draws the next column, without replacement.
                state = state * 48271 % 2147483647
                drawn = draw + state % (len(columns) - draw)
                column = candidates[drawn]
                candidates[drawn], candidates[draw] = candidates[draw], column
                draw += 1
                # The node's rows by value: by insertion where they are few, else from the order of all.
                if size * size < 2 * count:
                    for filled in range(size):
                        place, row = filled, rows[start + filled]
                        while place > 0 and columns[column, ranked[place - 1]] > columns[column, row]:
                            ranked[place] = ranked[place - 1]
                            place -= 1
                        ranked[place] = row
                else:
                    filled = 0
                    for place in range(count):
                        ranked[filled] = order[column, place]
                        filled += node_of[ranked[filled]] == node
                seen += columns[column, ranked[0]] < columns[column, ranked[size - 1]]
                lower = 0.0
                for label in range(classes):
                    sums[below, label] = 0
                for place in range(size - leaf):
                    row = ranked[place]
                    sums[below, labels[row]] += weights[tree, row]
                    lower += weights[tree, row]
                    value, following = columns[column, row], columns[column, ranked[place + 1]]
                    if place + 1 >= leaf and value < following:
                        left = right = 0.0
                        for label in range(classes):
                            above = sums[node, label] - sums[below, label]
                            left += sums[below, label] * sums[below, label]
                            right += above * above
                        purity = left / lower + right / (total - lower)
                        if purity > best:
                            best = purity
                            nodes[node, _COLUMN] = column
                            thresholds[node] = (value + following) / 2
            if best >= 0:
                middle = start
                for place in range(start, start + size):
                    if columns[nodes[node, _COLUMN], rows[place]] <= thresholds[node]:
                        rows[place], rows[middle] = rows[middle], rows[place]
                        middle += 1
                nodes[node, _LEFT], nodes[made, _START], nodes[made + 1, _STOP] = made, start, start + size
                nodes[made, _STOP] = nodes[made + 1, _START] = middle
                nodes[made, _DEPTH] = nodes[made + 1, _DEPTH] = nodes[node, _DEPTH] + 1
                made += 2
            node += 1
    return made
