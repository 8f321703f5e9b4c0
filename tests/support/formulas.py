from rtfilter._config import formula


def evaluate(tree, states=(), env=()):
    return formula.evaluate_all([tree], states, env)[0]
