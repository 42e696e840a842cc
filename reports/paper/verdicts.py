"""Each claim's verdict under both readings, at the default setting and over the draws."""

from dataclasses import dataclass

from cachegap.reports.document import Block, Bullet, table_of
from cachegap.reports.paper.claims import CLAIMS, Claim, Finding, Verdict
from cachegap.reports.paper.study import READINGS, Study
from cachegap.reports.wording import NONE, count


@dataclass(frozen=True)
class Judged:
    claim: Claim
    default: dict[str, Finding]  # by reading
    votes: dict[str, list[bool]]  # by reading: whether it holds, in each draw that tests it

    def tally(self, reading: str) -> str:
        votes = self.votes[reading]
        return f"{sum(votes)} of {len(votes)}" if votes else NONE

    def is_overturned(self, reading: str) -> bool:
        """Most draws say otherwise than the default setting."""
        votes, holds = self.votes[reading], self.default[reading].verdict == Verdict.HOLDS
        return 2 * votes.count(not holds) > len(votes)


def judge(studies: list[Study]) -> list[Judged]:
    views = {reading: [study.under(reading) for study in studies] for reading in READINGS}
    judged = []
    for claim in CLAIMS:
        found = {reading: list(map(claim.test, views[reading])) for reading in READINGS}
        votes = {
            reading: [
                f.verdict == Verdict.HOLDS
                for f in findings[1:]
                if f.verdict in (Verdict.HOLDS, Verdict.FAILS)
            ]
            for reading, findings in found.items()
        }
        judged.append(Judged(claim, {reading: found[reading][0] for reading in READINGS}, votes))
    return judged


def tables(judged: list[Judged], draws: int, seed: int) -> list[Block]:
    verdicts = [
        {"Claim": j.claim.text, "Section": j.claim.section}
        | {name: str(j.default[reading]) for reading, name in READINGS.items()}
        | {f"Draws, {reading}": j.tally(reading) for reading in READINGS}
        for j in judged
    ]
    caption = "Each claim at our default setting, under both readings of Algorithm 1."
    if draws:
        caption += (
            f" The last columns say how often it holds in {count(draws, 'draw')} (seed {seed}) of "
            "the omitted parameters, without those where its test does not apply or cannot fail."
        )
    tests = []
    for j in judged:
        printed, support = (j.default[reading].figures for reading in READINGS)
        figures = printed, "the same" if support == printed else support
        tests.append(
            {"Claim": j.claim.text, "Test": j.claim.rule}
            | dict(zip(READINGS.values(), figures, strict=True))
        )
    return [
        table_of("claims", caption, verdicts, list(verdicts[0])),
        table_of(
            "claim-tests",
            "How each is tested, and its figures at the default setting. The thresholds are ours.",
            tests,
            list(tests[0]),
        ),
    ]


def exceptions(judged: list[Judged]) -> list[Block]:
    """Every claim but those that plainly hold."""
    bullets: list[Block] = []
    for j in judged:
        printed, support = (_in_brief(j, reading) for reading in READINGS)
        if not {printed, support} <= {"holds", "holds by definition"}:
            both = f"Both readings: {printed}"
            text = both if printed == support else f"Printed: {printed}. Support: {support}"
            bullets.append(Bullet(f"{j.claim.text}. {text}."))
    return bullets


def _in_brief(judged: Judged, reading: str) -> str:
    """The verdict at the default, with the draws where some of them would change the picture."""
    found = judged.default[reading]
    text = f"{found} ({found.figures})" if found.verdict == Verdict.FAILS else str(found)
    if judged.votes[reading] and any(map(judged.is_overturned, READINGS)):
        verb = "" if found.verdict == Verdict.HOLDS else "holds "
        text += f" at the default, and {verb}in {judged.tally(reading)} draws"
    return text
