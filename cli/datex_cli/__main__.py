from datex_cli.main import app

app(prog_name="datex")
