"""`baranov examples`."""


def examples() -> None:
    """List the bundled studies."""
    from assess.data.examples import example_folder, example_names
    from baranov.study.file import in_language, read_study

    names = example_names()
    for name in names:
        study = read_study(example_folder(name) / "study.toml")
        print(f"{name:<{max(map(len, names))}}  {in_language(study.title)}")
