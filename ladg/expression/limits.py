"""The limit of a formula such as x*log(x) on the plane on which its logarithm has no value."""

from ladg.expression.nodes import ZERO, Expr, apply, ordered, variable

_LOGARITHM = variable("logarithm")
_SMOOTH = frozenset({"add", "sub", "mul", "neg", "exp", "sin", "cos", "sinh", "cosh", "tanh", "atan"})


def _keeps_powers(node: Expr, args: list[Expr]) -> bool:
    """Whether the node is a polynomial in the logarithms, or a Hoelder function of what is free of them."""
    grows = [_LOGARITHM.value in arg.variables for arg in args]
    if node.op == "pow":
        exponent = node.args[1].constant or 0.0
        return exponent > 0 and (exponent.is_integer() or not grows[0])
    if node.op == "div":
        return bool(args[1].constant)
    return node.op in ("add", "sub", "mul", "neg") or (node.op in (*_SMOOTH, "sqrt") and not any(grows))


def without_logarithms(expr: Expr, name: str, value: float) -> Expr:
    """`expr` where the variable `name` is `value`, if a factor 0 removes each log(0) there; else `expr`.

    Such a factor vanishes like a power of the distance, and a logarithm grows more slowly than any.
    """
    new: dict[Expr, Expr] = {}
    for node in ordered([expr]):
        args = [new[arg] for arg in node.args]
        if name not in node.variables:
            new[node] = node
        elif node.op == "var":
            new[node] = ZERO + value
        elif node.op == "log" and args[0] is ZERO and _is_distance(node.args[0]):
            new[node] = _LOGARITHM * variable(f"logarithm {len(new)}")
        elif node.args and _keeps_powers(node, args):
            new[node] = apply(node.op, *args)
        else:
            return expr
    had_one = any(_LOGARITHM.value in each.variables for each in new.values())
    return new[expr] if had_one and _LOGARITHM.value not in new[expr].variables else expr


def _is_distance(expr: Expr) -> bool:
    """Whether it is a polynomial in one variable, and so vanishes like a power."""
    plain = all(node.op in ("const", "var", "add", "sub", "mul", "neg") for node in ordered([expr]))
    return plain and len(expr.variables) == 1
