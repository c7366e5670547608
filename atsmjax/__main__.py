from atsmjax.cli import run_program

run_program()
