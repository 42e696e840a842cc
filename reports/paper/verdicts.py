"""Each claim's verdicts at the default setting, in random draws and under each model switch."""

from collections import defaultdict
from dataclasses import dataclass

from cachegap.reports.document import Block, Bullet, Table, table_of
from cachegap.reports.paper.claims import CLAIMS, Claim, Finding, Verdict
from cachegap.reports.paper.study import READINGS, Study
from cachegap.reports.wording import NONE, count


@dataclass(frozen=True)
class JudgedClaim:
    claim: Claim
    default: dict[str, Finding]  # the finding at the default setting, by reading of Algorithm 1
    votes: dict[str, list[bool]]  # by reading: whether the claim holds in each draw that tests it
    switched: dict[str, dict[str, Finding]]  # by switch of `[model]`, and then by reading

    def tally(self, reading: str) -> str:
        votes = self.votes[reading]
        return f"{sum(votes)} of {len(votes)}" if votes else NONE

    def depends_on(self, *, figures: bool = False) -> list[str]:
        """Return a phrase for each model variant that changes the verdict on the paper's claim.

        If `figures` is true, each phrase also quotes the measurements behind the new verdict.
        """
        phrases = []
        for switch, findings in self.switched.items():
            readings = defaultdict(list)
            for reading, found in findings.items():
                if found.verdict != self.default[reading].verdict:
                    text = f"{found.verdict} ({found.figures})" if figures else str(found.verdict)
                    readings[text].append(reading)
            for text, which in readings.items():
                alone = "" if len(which) == len(READINGS) else f" under the {which[0]} reading"
                phrases.append(f"{switch}, it {text}{alone}".replace("it no ", "there is no "))
        return phrases

    @property
    def is_doubtful(self) -> bool:
        """Whether the claim fails under some reading, at our default or in most random draws."""
        fails = any(found.verdict == Verdict.FAILS for found in self.default.values())
        return fails or any(2 * sum(votes) < len(votes) for votes in self.votes.values())

    def is_overturned(self, reading: str) -> bool:
        """Return whether most random parameter draws reverse the verdict at our default parameters.

        `reading` is the interpretation of the paper's Algorithm 1, "printed" or "support".
        """
        votes, holds = self.votes[reading], self.default[reading].verdict == Verdict.HOLDS
        return 2 * votes.count(not holds) > len(votes)


def judge(studies: list[Study]) -> list[JudgedClaim]:
    views = {reading: [study.under(reading) for study in studies] for reading in READINGS}
    judged = []
    for claim in CLAIMS:
        found = {reading: list(map(claim.test, views[reading])) for reading in READINGS}
        drawn = [n for n, study in enumerate(studies) if n and not (study.switch or claim.argued)]
        votes = {
            reading: [
                findings[n].verdict == Verdict.HOLDS
                for n in drawn
                if findings[n].verdict in (Verdict.HOLDS, Verdict.FAILS)
            ]
            for reading, findings in found.items()
        }
        by_study = [{r: found[r][n] for r in READINGS} for n in range(len(studies))]
        switched = {study.switch: by_study[n] for n, study in enumerate(studies) if study.switch}
        judged.append(JudgedClaim(claim, by_study[0], votes, switched))
    return judged


def tables(judged: list[JudgedClaim], draws: int, seed: int) -> list[Table]:
    verdicts = [
        {"Claim": j.claim.text, "Section": j.claim.section}
        | {f"Draws in which it holds, {reading}": j.tally(reading) for reading in READINGS}
        | {f"At our default, {reading}": str(j.default[reading]) for reading in READINGS}
        | {"With a variant": "; ".join(j.depends_on()) or NONE}
        for j in judged
    ]
    caption = "Each claim is judged under both readings of Algorithm 1."
    if draws:
        caption += (
            f" There are {count(draws, 'draw')} (seed {seed}) of the omitted parameters; those in "
            "which a test does not apply or cannot fail are not counted."
        )
    caption += " The last column names each variant of the model that changes a verdict."
    tests = []
    for j in judged:
        printed, support = (j.default[reading].figures for reading in READINGS)
        figures = printed, "the same" if support == printed else support
        tests.append(
            {"Claim": j.claim.text, "Test": j.claim.rule}
            | dict(zip(READINGS.values(), figures, strict=True))
            | {"With a variant": "; ".join(j.depends_on(figures=True)) or NONE}
        )
    return [
        table_of("claims", caption, verdicts, list(verdicts[0])),
        table_of(
            "claim-tests",
            "The figures are those at our default parameters. We chose the thresholds.",
            tests,
            list(tests[0]),
        ),
    ]


def exceptions(judged: list[JudgedClaim]) -> list[Block]:
    """Return a bullet point for each of the paper's claims that does not simply hold."""
    bullets: list[Block] = []
    for j in judged:
        printed, support = (_in_brief(j, reading) for reading in READINGS)
        if {printed, support} <= {"holds", "holds by definition"} and not j.depends_on():
            continue
        text = f"As printed, it {printed}. Under the support reading, it {support}"
        text = f"It {printed}" if printed == support else text
        switches = "".join(f" With {phrase}." for phrase in j.depends_on())
        bullets.append(Bullet(f"Claim: {j.claim.text}. {text}.{switches}"))
    return bullets


def _in_brief(judged: JudgedClaim, reading: str) -> str:
    """Return the verdict on a claim as text, for one interpretation (`reading`) of Algorithm 1.

    If most random parameter draws reverse it under either interpretation, their tally comes first.
    """
    found = judged.default[reading]
    explained = found.verdict in (Verdict.FAILS, Verdict.NOT_APPLICABLE)
    text = f"{found} ({found.figures})" if explained else str(found)
    votes = judged.votes[reading]
    if not votes or not any(map(judged.is_overturned, READINGS)):
        return "cannot be tested" if found.verdict == Verdict.NO_EVIDENCE else text
    mostly = 2 * sum(votes) >= len(votes)
    draws = f"{'holds' if mostly else 'fails'} in {votes.count(mostly)} of {len(votes)} draws"
    if found.verdict == Verdict.NO_EVIDENCE:
        return f"{draws}, and our default gives no evidence"
    return (
        f"{draws}, {'though it' if judged.is_overturned(reading) else 'and'} {text} at our default"
    )
