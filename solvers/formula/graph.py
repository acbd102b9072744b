"""Expressions as a graph of shared nodes, and their symbolic derivatives."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple


class Op(IntEnum):
    CONSTANT = 0
    VARIABLE = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    DIVIDE = 5
    POWER = 6
    MINIMUM = 7
    MAXIMUM = 8
    NEGATIVE = 9
    SQUARE = 10
    SQRT = 11
    EXP = 12
    LOG = 13
    LOG1P = 14
    SIN = 15
    COS = 16
    TAN = 17
    ARCSIN = 18
    ARCCOS = 19
    ARCTAN = 20
    SINH = 21
    COSH = 22
    TANH = 23
    ABS = 24
    SIGN = 25


KINKED = frozenset({Op.MINIMUM, Op.MAXIMUM, Op.ABS})


class Node(NamedTuple):
    op: Op
    operands: tuple[int, ...] = ()
    number: float = 0.0
    """A constant's value, or a variable's index."""


class Graph:
    """Nodes are known by their positions, and follow their operands. Equal expressions share a node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._positions: dict[Node, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def _enter(self, node: Node) -> int:
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position

    def constant(self, value: float) -> int:
        return self._enter(Node(Op.CONSTANT, number=value))

    def variable(self, index: int) -> int:
        return self._enter(Node(Op.VARIABLE, number=index))

    def apply(self, op: Op, *operands: int) -> int:
        if op == Op.MULTIPLY and operands[0] == operands[1]:  # a square's enclosure is tighter
            return self.apply(Op.SQUARE, operands[0])
        if op == Op.POWER and (exponent := self.value_of(operands[1])) in (1.0, 2.0):
            return operands[0] if exponent == 1 else self.apply(Op.SQUARE, operands[0])
        return self._enter(Node(op, operands))

    def value_of(self, position: int) -> float | None:
        node = self.nodes[position]
        return node.number if node.op == Op.CONSTANT else None

    def plus(self, a: int, b: int) -> int:
        return b if a == self.zero else a if b == self.zero else self.apply(Op.ADD, a, b)

    def times(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        return b if a == self.one else a if b == self.one else self.apply(Op.MULTIPLY, a, b)

    def needed(self, outputs: Sequence[int]) -> list[int]:
        """The nodes on which the outputs depend, in order."""
        found, waiting = set(outputs), list(outputs)
        while waiting:
            fresh = set(self.nodes[waiting.pop()].operands) - found
            found |= fresh
            waiting.extend(fresh)
        return sorted(found)

    def partials(self, position: int) -> tuple[int, ...]:
        """The derivative of a node by each of its operands. At a kink it is the mean of the two sides."""
        op, operands, _ = self.nodes[position]
        if not operands:
            return ()
        apply, constant, one = self.apply, self.constant, self.one
        a, b = operands[0], operands[-1]
        match op:
            case Op.ADD:
                return one, one
            case Op.SUBTRACT:
                return one, constant(-1.0)
            case Op.MULTIPLY:
                return b, a
            case Op.DIVIDE:
                return apply(Op.DIVIDE, one, b), apply(Op.NEGATIVE, apply(Op.DIVIDE, position, b))
            case Op.POWER:
                if (exponent := self.value_of(b)) is not None:
                    return self.times(b, apply(Op.POWER, a, constant(exponent - 1))), self.zero
                by_base = self.times(b, apply(Op.POWER, a, apply(Op.SUBTRACT, b, one)))
                return by_base, self.times(position, apply(Op.LOG, a))
            case Op.MINIMUM | Op.MAXIMUM:
                half = constant(0.5)
                side = self.times(half, apply(Op.SIGN, apply(Op.SUBTRACT, a, b)))
                larger, smaller = apply(Op.ADD, half, side), apply(Op.SUBTRACT, half, side)
                return (larger, smaller) if op == Op.MAXIMUM else (smaller, larger)
        return (self._slope(op, a, position),)

    def _slope(self, op: Op, a: int, result: int) -> int:
        apply, constant, one = self.apply, self.constant, self.one
        match op:
            case Op.NEGATIVE:
                return constant(-1.0)
            case Op.SQUARE:
                return self.times(constant(2.0), a)
            case Op.SQRT:
                return apply(Op.DIVIDE, constant(0.5), result)
            case Op.EXP:
                return result
            case Op.LOG | Op.LOG1P:
                return apply(Op.DIVIDE, one, a if op == Op.LOG else self.plus(one, a))
            case Op.SIN:
                return apply(Op.COS, a)
            case Op.COS:
                return apply(Op.NEGATIVE, apply(Op.SIN, a))
            case Op.TAN:
                return self.plus(one, apply(Op.SQUARE, result))
            case Op.ARCSIN | Op.ARCCOS:
                root = apply(Op.SQRT, apply(Op.SUBTRACT, one, apply(Op.SQUARE, a)))
                return apply(Op.DIVIDE, one if op == Op.ARCSIN else constant(-1.0), root)
            case Op.ARCTAN:
                return apply(Op.DIVIDE, one, self.plus(one, apply(Op.SQUARE, a)))
            case Op.SINH | Op.COSH:
                return apply(Op.COSH if op == Op.SINH else Op.SINH, a)
            case Op.TANH:
                return apply(Op.SUBTRACT, one, apply(Op.SQUARE, result))
            case Op.ABS:
                return apply(Op.SIGN, a)
        return self.zero  # of SIGN

    def gradient(self, output: int, n: int) -> list[int]:
        """The nodes of ∂output/∂x[0], …, ∂output/∂x[n − 1], by one reverse sweep."""
        adjoints = {output: self.one}
        gradient = [self.zero] * n
        for position in reversed(self.needed([output])):
            op, operands, index = self.nodes[position]
            adjoint = adjoints.get(position, self.zero)
            if op == Op.VARIABLE and index < n:
                gradient[int(index)] = adjoint
            for operand, partial in zip(operands, self.partials(position), strict=True):
                if self.value_of(operand) is None:
                    term = self.times(adjoint, partial)
                    adjoints[operand] = self.plus(adjoints.get(operand, self.zero), term)
        return gradient
