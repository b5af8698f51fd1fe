"""The whole project, built from a read-only wheel in an empty folder. Run with ``pytest -m build``."""

import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup
from pypdf import PdfReader
from pytest import approx

import nilometer as nm

pytestmark = pytest.mark.build
ROOT = Path(__file__).parents[1]
TITLE = '#1 $x_2$ <b>@home</b> {a} "q" *it\'s*'
AUTHOR = "A_B #let <i>"
SNAKEMAKE = "-m", "snakemake", "--cores", "4"
FIRST_RELEASE = "8c4ccb1"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """A function that runs Python in some folder, with the library taken from the wheel."""
    top = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", top, ROOT], check=True
    )
    zipfile.ZipFile(next(top.glob("*.whl"))).extractall(top / "site")
    (top / "site/nilometer/_project").chmod(0o555)
    environment = os.environ | {
        "PYTHONPATH": str(top / "site"),
        "NUMBA_CACHE_DIR": str(top / "cache"),
    }

    def run(folder, *arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr[-8000:]
        return done.stdout + done.stderr

    assert str(top) in run(top, "-c", "import nilometer as nm; print(nm.data.bundled.path('nile'))")
    return run


@pytest.fixture(scope="module")
def built(python, tmp_path_factory):
    """The project folder, and a function that runs Snakemake there."""
    folder = tmp_path_factory.mktemp("año uno")
    python(folder, "-m", "nilometer", "init", ".")
    config = yaml.safe_load((folder / "config.yaml").read_text()) | {
        "title": TITLE,
        "authors": [AUTHOR],
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    python(folder, *SNAKEMAKE)
    return folder, lambda *arguments: python(folder, *SNAKEMAKE, *arguments)


def pdf_text(folder):
    return " ".join(
        " ".join(
            page.extract_text() for page in PdfReader(folder / "report/assignment.pdf").pages
        ).split()
    )


def test_report(built):
    text = pdf_text(built[0])
    for words in (TITLE, AUTHOR, "stand-in", "15098.5", "492.071", "0.9314", "1.3986", "SHA-256"):
        assert words in text
    for words in ("Filtered state", "492.53", "eight figures relate", "zero returns matter"):
        assert words in text
    figures = len(re.findall(r"Figure \d+:", text))
    assert figures == 14 and text.count("Was that expected?") >= figures + 8
    assert "10.04" not in text and "another series" not in text
    assert "Nothing to be done" in built[1]()


def test_site_is_whole_and_needs_no_network(built):
    site = built[0] / "report/site"
    pages = {
        x.name: BeautifulSoup(x.read_text(encoding="utf-8"), "html.parser")
        for x in site.glob("*.html")
    }
    assert TITLE in pages["index.html"].get_text()
    assert len(pages["index.html"].select(".contents a")) == len(
        list(built[0].glob("notebooks/*/*.ipynb"))
    )
    assert len(pages["gallery.html"].select("figure")) == len(list(built[0].glob("figures/*.png")))
    assert "15099" in pages["published.html"].get_text()
    for name, page in pages.items():
        assert not page.select("script, .output_stderr, .output_error"), name
        assert "FAILED" not in page.get_text(), name
        for tag in page.select("[href], [src]"):
            link = urlsplit(tag.get("href") or tag["src"])
            assert link.scheme == "data" or (not link.netloc and (site / link.path).is_file()), (
                name,
                link,
            )
            assert not link.fragment or pages[link.path].find(id=link.fragment), (name, link)
        for tag in page.select("pre, code, math"):
            tag.clear()
        assert not re.search(r"\$.*\\|\\[a-z]{3}", page.get_text().replace(TITLE, "")), name


# Opens every page from disk in a frame, and reports what the browser made of it.
PROBE = """<body><script>
const report = [];
for (const name of %r) {
  const frame = Object.assign(document.createElement("iframe"), {src: name, width: 1000});
  frame.onload = () => {
    const all = selector => [...frame.contentDocument.querySelectorAll(selector)];
    const top = node => node.getBoundingClientRect().top;
    const fractions = all("mfrac"), broken = all("img:not([loading])").filter(x => !x.naturalWidth);
    const flat = fractions.filter(x => top(x.children[0]) >= top(x.children[1]));
    const wide = frame.contentDocument.documentElement.scrollWidth > 1000;
    report.push(`${name} ${fractions.length} ${flat.length + broken.length + all("merror").length + wide}`);
    document.title = report.join(";");
  };
  document.body.append(frame);
}
</script>"""


def test_site_in_a_real_browser(built, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not on the PATH")
    site = shutil.copytree(built[0] / "report/site", tmp_path / "site")
    names = sorted(x.name for x in site.glob("*.html"))
    (site / "probe.html").write_text(PROBE % names)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    flags += " allow-file-access-from-files dump-dom" + " no-sandbox" * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    command = [
        browser,
        *(f"--{x}" for x in flags.split()),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}/profile",
    ]
    dom = subprocess.run(
        [*command, (site / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    rows = [row.split() for row in BeautifulSoup(dom, "html.parser").title.text.split(";")]
    assert {name: faults for name, _, faults in rows} == dict.fromkeys(names, "0")
    assert sum(int(fractions) for _, fractions, _ in rows) > 50


def test_a_second_clean_build_is_identical(built):
    def digests():
        files = [
            *built[0].glob("figures/*.p??"),
            *built[0].glob("report/*.pdf"),
            *built[0].glob("report/results/*"),
        ]
        return {x.name: hashlib.sha256(x.read_bytes()).hexdigest() for x in files}

    first = digests()
    for folder in ("figures", "report/results", "build", ".snakemake"):
        shutil.rmtree(built[0] / folder)
    assert len(built[1]("assignment")) < 2500
    again = digests()
    assert len(again) > 45 and again.items() <= first.items()


def test_course_files_replace_the_stand_ins(built, reference):
    assert "Pound/dollar: sv.dat" in built[1](
        "assignment", "--config", f"course_data={reference / 'course'}"
    )
    text = pdf_text(built[0])
    assert "stand-in" not in text and "Harvey, Ruiz and Shephard" in text
    found = nm.read_results(built[0] / "report/results/realized_variance.json")["results"]
    assert found["beta"]["recipe"]["beta"] == approx(0.97164, abs=1e-5)


def test_an_own_series_and_a_short_download(built):
    day = nm.data.load("sp500").iloc[-61:].rename(columns=str.title)
    day.to_csv(built[0] / "data/course/^GSPC.csv")
    rain = nm.data.load("nile_minima").iloc[:80] * 1e9
    rain.rename("#rain $5 *").to_csv(built[0] / "rain & co.csv")
    log = built[1]("assignment", "--config", "own_series=rain & co.csv")
    (built[0] / "data/course/^GSPC.csv").unlink()
    text = pdf_text(built[0])
    assert "^GSPC.csv (known by its columns)" in log and "fewer than the five years" in text
    assert "#rain $5 * (rain & co.csv)" in text and "Figure S.8" in text and "15098.5" in text


def test_a_project_of_the_first_release_builds_and_upgrades(python, tmp_path):
    """Its Snakefile, notebooks and report are programs that users keep."""
    parts = "Snakefile", "config.yaml", "profiles", "notebooks", "data", "figures", "report"
    archive = subprocess.run(
        ["git", "archive", "--format=zip", FIRST_RELEASE, *parts], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip("this copy lacks the git history")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(tmp_path)
    python(tmp_path, *SNAKEMAKE)
    assert "0.9314" in pdf_text(tmp_path)

    mine = [*tmp_path.glob("notebooks/assignment/*"), tmp_path / "config.yaml"]
    for file in mine:
        file.write_bytes(file.read_bytes() + b"\n")
    before = [file.read_bytes() for file in mine]
    python(tmp_path, "-m", "nilometer", "init", "--upgrade", ".")
    assert (tmp_path / "Snakefile").read_bytes() == (ROOT / "Snakefile").read_bytes()
    assert before == [file.read_bytes() for file in mine]
    python(tmp_path, *SNAKEMAKE, "assignment")  # the user's old notebooks feed the new report
    assert "zero returns matter" in pdf_text(tmp_path)


def test_monte_carlo_does_not_depend_on_the_cores(built):
    small = "montecarlo", "--config", "montecarlo_sizes=[150,300]", "montecarlo_replications=4"
    results = []
    for cores in "14":
        shutil.rmtree(built[0] / "build/montecarlo", ignore_errors=True)
        (built[0] / "report/results/montecarlo.json").unlink(missing_ok=True)
        built[1](*small, "--cores", cores)
        results.append(nm.read_results(built[0] / "report/results/montecarlo.json"))
    assert results[0] == results[1] and len(results[0]["results"]["performance"]) == 18
