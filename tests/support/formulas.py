from rtfilter._config import formula


def value_of(tree, states=(), env=()):
    return formula.evaluate_all([tree], states, env)[0]
