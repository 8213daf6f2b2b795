"""Small simulated DNA and DynaML files, written by the columns of the format's manual."""

import numpy as np


def header(kind, frame="GDA2020", epoch="01.01.2020", version="3.01"):
    return f"!#=DNA {version} {kind}{'31.01.2024':>14}{frame:>14}{epoch:>14}"


def station(name, held, form, coordinates, zone="", width=20):
    return (
        f"{name:20}{held:3} {form}{''.join(f'{c:>{width}}' for c in coordinates)}{zone:>3} a mark"
    )


def single(letter, names, value, sigma, heights=("", ""), key=""):
    """`value` is text; a tuple is degrees, minutes and seconds."""
    cells = f"{value:>14}" if isinstance(value, str) else "{:>17} {:>2}{:>8}".format(*value)
    named = "".join(f"{name:20}" for name in names)
    raised = f"{heights[0]:>7}{heights[1]:>7}"
    return f"{letter:2}{named:60}{cells:28}{sigma:>9}{raised:43}{key:>10}".rstrip()


def cluster(letter, members, covariance, scales=("",) * 4, frame="", epoch="", narrow=False):
    """`members` are two names and three components each. For Y the second name is XYZ or LLH."""
    width, digits, lines = *((14, 6) if narrow else (20, 13)), []
    count = "" if letter[0] == "G" else len(members)

    def numbers(values):
        return "".join(f"{value:{width}.{digits}e}" for value in values)

    for i, (first, second, components) in enumerate(members):
        lines.append(f"{letter if not i else letter[0]:2}{first:20}{second:20}")
        if not i:
            scaled = "".join(f"{scale:>{width // 2}}" for scale in scales)
            lines[-1] += f"{count:<20}{scaled}{frame:>{width}}{epoch:>{width}}"
        rows = np.asarray(covariance)[3 * i : 3 * i + 3]
        for k in range(3):
            lines.append(f"{components[k]:>{62 + width}}{numbers(rows[k, 3 * i : 3 * i + k + 1])}")
        for j in range(i + 1, len(members)):
            lines += [" " * (62 + width) + numbers(row[3 * j : 3 * j + 3]) for row in rows]
    return "\n".join(lines)


def tags(**texts):
    return "\n".join(f"<{name}>{text}</{name}>" for name, text in texts.items()) + "\n"


def dynaml(*records, attributes='referenceframe="GDA2020" epoch="01.01.2020"'):
    opening = f'<?xml version="1.0"?>\n<DnaXmlFormat type="Combined File" {attributes}>\n'
    return opening + "".join(records) + "</DnaXmlFormat>"


def xml_station(name, held, form, coordinates, zone=""):
    axes = dict(zip(("XAxis", "YAxis", "Height"), coordinates, strict=True))
    place = tags(Name=name, **axes, HemisphereZone=zone)
    return tags(DnaStation=tags(Name=name, Constraints=held, Type=form, StationCoord=place))


def xml_measurement(more="", **texts):
    return tags(DnaMeasurement=tags(**texts) + more)


def xml_cluster(letter, members, covariance, **texts):
    own, between = ("Clusterpoint", "PointCovariance")
    if letter != "Y":
        own, between = "GPSBaseline", "GPSCovariance"
    body, pairs = "", [(r, c) for r in range(3) for c in range(3)]
    for i, (first, second, components) in enumerate(members):
        rows = np.asarray(covariance)[3 * i : 3 * i + 3]
        inner = tags(**dict(zip("XYZ", components, strict=True)))
        inner += tags(
            **{f"Sigma{'XYZ'[r]}{'XYZ'[c]}": rows[r, 3 * i + c] for r, c in pairs if r <= c}
        )
        for j in range(i + 1, len(members)):
            block = tags(**{f"m{r + 1}{c + 1}": rows[r, 3 * j + c] for r, c in pairs})
            inner += tags(**{between: block})
        body += tags(First=first) + tags(Second=second) * (letter != "Y") + tags(**{own: inner})
    return xml_measurement(body, Type=letter, Total=len(members), **texts)
