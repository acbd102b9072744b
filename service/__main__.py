"""`python -P -m service` serves with the settings of the INEXACT_* variables."""

import sys

from pydantic import ValidationError

from service.serve import serve
from service.settings import Settings, StartupError

if __name__ == "__main__":
    try:
        serve(Settings())
    except ValidationError as error:
        sys.exit(
            "\n".join(f"INEXACT_{str(each['loc'][0]).upper()}: {each['msg']}" for each in error.errors())
        )
    except StartupError as error:
        sys.exit(str(error))
