from atsmjax.models.macro.model import MacroSpanned, MacroUnspanned

__all__ = ["MacroSpanned", "MacroUnspanned"]
