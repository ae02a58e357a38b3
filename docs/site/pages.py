"""MkDocs hooks that add the pages which are not in docs/: the README, the notebooks and the reference."""

import base64
import html
import inspect
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.structure.files import File

import xlisa

ROOT = Path(__file__).parents[2]
LOG = logging.getLogger("mkdocs.hooks")
COPIED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
TOPICS = {
    "io": "Reading and writing",
    "weights": "Weights",
    "local": "Local statistics",
    "global_stats": "Global statistics",
    "anomalies": "Anomalies",
    "trends": "Trends",
    "sequences": "Sequences",
    "patches": "Patches and areas",
    "plot": "Plots",
    "errors": "The accessor, progress and errors",
}
# A function's topic is its subpackage, but for those that hold too few to fill a page.
JOINED = {"cube": "local", "report": "io", "accessor": "errors", "progress_bars": "errors"}


def on_files(files, config):
    pages = {target: relinked((ROOT / name).read_text("utf-8")) for name, target in COPIED.items()}
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        pages |= notebook_files(path)
    for topic, members in public_names().items():
        entries = "".join(f"\n::: {home(member)}\n" for member in members.values())
        pages[f"reference/{topic}.md"] = f"# {TOPICS[topic]}\n{entries}"
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, page, config, files):
    markdown = markdown.replace("<!-- every function -->", "\n".join(function_index()))
    return re.sub(r"\]\((?:\.\./)?([\w/-]+)\.ipynb\)", r"](\1.md)", markdown)


def on_post_page(output, page, config):
    for url in re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)', output):
        LOG.warning(f"{page.file.src_uri} loads {url}, and the site must work with no network.")
    return output


def relinked(text: str) -> str:
    """A page of the repository's root, with links that hold once it lies among the pages of docs/."""
    for name, target in COPIED.items():
        text = text.replace(f"]({name}", f"]({target}")
    return text.replace("](docs/", "](")


def notebook_files(path: Path) -> dict[str, str | bytes]:
    """A notebook as a page and its images, from the output that it holds."""
    files, parts = {}, []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            parts.append(source.replace("](../docs/", "](../"))
            continue
        parts.append(f"```python\n{source}\n```")
        for output in cell["outputs"]:
            data = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in data:
                name = f"{path.stem}-{len(files) + 1}.png"
                files[f"notebooks/{name}"] = base64.b64decode("".join(data["image/png"]))
                parts.append(f"![The figure that the code above draws]({name})")
            else:
                parts.append(f'<pre class="output">{html.escape("".join(data["text/plain"]))}</pre>')
    return files | {f"notebooks/{path.stem}.md": "\n\n".join(parts)}


def public_names() -> dict[str, dict[str, object]]:
    found = {name: getattr(xlisa, name) for name in xlisa.__all__}
    found |= {f"plot.{name}": getattr(xlisa.plot, name) for name in [*sorted(xlisa.plot.__all__), "Drawing"]}
    topics = {topic: {} for topic in TOPICS}
    for name, member in found.items():
        if callable(member):
            package = member.__module__.split(".")[1]
            topics[JOINED.get(package, package)][name] = member
    return topics


def home(member) -> str:
    # `xlisa.anomalies` and `xlisa.patches` are also subpackages, so members go by where they are defined.
    return f"{member.__module__}.{member.__name__}"


def function_index() -> Iterator[str]:
    for topic, members in public_names().items():
        yield f"\n### {TOPICS[topic]}\n\n| Name | Purpose |\n|---|---|"
        for name, member in members.items():
            purpose = inspect.getdoc(member).splitlines()[0].split(": ``")[0].replace("|", "\\|")
            yield f"| [`{name}`][{home(member)}] | {purpose.rstrip('.')} |"
