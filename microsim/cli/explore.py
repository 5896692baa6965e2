"""The command that opens the explorer."""

from typing import Annotated

from typer import Option

from microsim.cli import arguments as args


def explore(
    model: args.ModelName = "us",
    settings: args.Settings = None,
    data: args.Data = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="On 127.0.0.1 (default: any free port).")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Try a model's parameters and policies in a web page, on this machine."""
    from microsim.explorer.server import require_extra, serve

    require_extra()
    loaded_model = args.chosen_model(model, settings, data)
    serve(model, loaded_model, port, open_browser=not no_browser)
