"""Writing small Open-PSA files for tests."""

import availopt as ao

TIME = "<system-mission-time/>"


def tag(kind, *inside, **attributes):
    """A number stands for a <float>, and a plain word for a reference to an event."""
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    parts = (
        f'<float value="{each}"/>'
        if not isinstance(each, str)
        else each
        if "<" in each
        else f'<event name="{each}"/>'
        for each in inside
    )
    return f"<{kind}{written}>{''.join(parts)}</{kind}>"


def define(kind, name, *inside, **attributes):
    return tag(f"define-{kind}", *inside, name=name, **attributes)


def parameter(name):
    return f'<parameter name="{name}"/>'


def saved(folder, *definitions, name="tree.xml"):
    """The definitions start on line 3, one to a line."""
    path = folder / name
    body = "\n".join(definitions)
    path.write_text(
        f'<opsa-mef>\n<define-fault-tree name="{path.stem}">\n{body}\n</define-fault-tree>\n</opsa-mef>\n',
        "utf-8",
    )
    return path


def unavailability(path):
    return ao.load(path).evaluate().outputs["unavailability"]
