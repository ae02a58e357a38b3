# These are the checks of `make lint`, from the environment that it builds.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^xlisa/.*\.pyi?$
        pass_filenames: false
      - id: layers
        name: imports point down the layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^xlisa/.*\.pyi?$
        pass_filenames: false
