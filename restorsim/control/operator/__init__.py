"""Following the operator's rules around a strategy's own step."""

from restorsim.control.operator.order_of_rules import Operator

__all__ = ["Operator"]
