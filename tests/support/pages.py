"""The commands that a page of the docs shows."""

import re
import shlex


def commands_in(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    ours = (line for line in lines if line.startswith(("loanlens ", "cd ", "dvc ")))
    return [shlex.split(line, comments=True) for line in ours]
