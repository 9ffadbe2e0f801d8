"""Titles as programmes print them, against names as makers write them.

The right answers are model-labelled.
"""

from functools import cache

import pytest

from dcpfs.library.scans import Library
from dcpfs.programme.tables.aliases import parse_aliases
from dcpfs.readiness.doubts import choice_cautions
from dcpfs.reading.settings import Settings
from scripts.samples.packages import Dcp

SURE, LIKELY, UNSURE = [], ["title-assumed"], ["version-assumed"]
DE, EN = "Wicked_FTR-2D_S_DE-XX_DE_51_4K_UP_20241120", "Wicked_FTR-2D_S_EN-XX_DE_51_4K_UP_20241121"
OMU, IN_3D = "Wicked_FTR-2D_S_EN-de_DE_51_4K_UP_20241122", "Wicked_FTR-3D_S_DE-XX_DE_Atmos_2K_UP"
WICKED = DE, EN, OMU, IN_3D
FRENCH = (
    "Dune2_FTR_S_FR-XX_FR_51_OV",
    "Dune2_FTR_S_EN-FR_FR_51_VF",
    "Dune2_FTR_S_FR-FR-OCAP_FR_51_VF",
)


@pytest.fixture(scope="module")
def choose(tmp_path_factory):
    """After a |, a name may have `kind=`, `full=`, `sound=` (its language) or `3d=no`."""

    @cache
    def matcher(names):
        folder = tmp_path_factory.mktemp("films")
        for number, text in enumerate(names):
            title, *more = text.split("|")
            facts, dcp = dict(each.split("=") for each in more), Dcp(folder / str(number), text)
            dcp.add_track("picture.mxf", stereoscopic="-3D" in title and "3d" not in facts)
            dcp.add_track("sound.mxf", "sound", labels="ST/L,R", language=facts.get("sound"))
            metadata = {"FullContentTitleText": facts["full"]} if "full" in facts else None
            dcp.add_playlist(
                title, dcp.tracks, kind=facts.get("kind", "feature"), metadata=metadata
            )
            dcp.write_lists()
        library = Library.open([str(folder)], Settings(), may_pause=False)
        library.inspections.inspect(library.snapshot.copies.values(), 10)
        return library.snapshot.matcher

    def choose(names, text, aliases=""):
        title, _, column = text.partition(" @ ")
        table = parse_aliases("", f"title,film\n{aliases}".encode())
        choice = matcher((names,) if isinstance(names, str) else names).choose(title, column, table)
        cautions = [each.code for each in choice_cautions(title, choice)]
        return [f.title for f in choice.films], cautions, [f.film.title for f in choice.candidates]

    return choose


def title_of(name):
    return name.partition("|")[0]


@pytest.mark.parametrize(
    ("name", "text", "cautions"),
    [
        *(
            ("TheHarbour_FTR-1_S_EN-XX_UK_51_2K_20260101", each, SURE)
            for each in (
                *("THE  HARBOUR!", "harbour", "Harbour, The", "The Harbour (2026) [12A]"),
                *("The Harbour 2D PG", "The Harbour - FSK 12", "Silver Screen: The Harbour"),
                *("The Harbour + Q&A with the director", "The Harbour (40th Anniversary)"),
                *("Preview - The Harbour (English)", "(2D) The Harbour", "TheHarbour_FTR-1"),
                *("The Harbour @ Digital, Recliner, 2K", "The Harbour (U)"),
                *("The Harbour (ab 12 Jahren)", "The Harbour + live Q&A", "The Harbour, 2026"),
            )
        ),
        ("EteALyon_FTR_F_FR", "E\u0301te\u0301 a\u0300 Lyon", SURE),
        ("Gluecksfall_FTR", "Glücksfall", SURE),
        ("AvatarFireAsh_FTR-3D_S_EN-XX_UK", "Avatar: Fire and Ash (12A) 3D", SURE),
        ("FASTANDFURIOUS_FTR", "Fast & Furious", SURE),
        ("Dune2_FTR-2_S", "Dune: Part Two", SURE),
        ("Wicked1_FTR", "Wicked: Part I", SURE),
        ("Rocky4_FTR", "Rocky IV", SURE),
        ("ONEBATTLE_FTR", "One Battle", SURE),
        ("The_Pro_FTR_F_EN-XX", "The Pro", SURE),
        ("Nightfall_F_EN-XX_51_2K", "Nightfall EN", SURE),
        ("Night-Fall-FTR-1_F_EN-XX", "Night Fall", SURE),
        ("1917_FTR_S_EN-XX", "1917 (2019)", SURE),
        ("TrailerParkBoys_FTR", "Trailer Park Boys", SURE),
        ("Trailer Park Boys", "trailer park boys!", SURE),
        ("千と千尋の神隠し_FTR_F_JA-EN", "千と千尋の神隠し (OmeU)", SURE),
        ("MazeRunner_FTR|full=Le Labyrinthe", "Le Labyrinthe (2014)", SURE),
        ("Ponyo_FTR_F_JA-EN", "Ponyo (Japanese with English subtitles)", SURE),
        ("Ponyo_FTR_F_JA-EN", "Ponyo (Subbed)", SURE),
        ("Ponyo_FTR_F_JA-IT_IT", "Ponyo - V.O. Sub ITA", SURE),
        ("Comet_TLR_F|kind=trailer", "Comet_TLR_F", SURE),
        ("Comet_TLR_F|kind=trailer", "Comet Trailer", SURE),
        ("Our sponsors|kind=advertisement", "Our sponsors", SURE),
        ("MissionImpossi_FTR", "Mission: Impossible", LIKELY),
        ("GuardiansGala2_FTR", "Guardians of the Galaxy Vol. 2", LIKELY),
        ("HowToTrainDrgn_FTR", "How to Train Your Dragon (PG)", LIKELY),
        ("HarryPotterAnd_FTR", "Harry Potter and the Goblet of Fire", LIKELY),
        ("HPGobletOfFire_FTR", "Harry Potter and the Goblet of Fire", LIKELY),
        ("Lantern_FTR", "Lantern (German)", UNSURE),
        ("Lantern_FTR_F_EN-DE", "Lantern DE", UNSURE),
        ("Lantern_FTR_F_EN-XX", "Lantern (Director's Cut)", UNSURE),
        ("Lantern_FTR_F_EN-XX", "Lantern (Redux)", UNSURE),
        ("Lantern_FTR_F_EN-XX", "Lantern @ IMAX", UNSURE),
        ("Lantern_FTR-3D|3d=no", "Lantern 3D", UNSURE),
        ("Nosferatu_FTR_F_XX-EN_2K_20130101", "Nosferatu (2024)", UNSURE),
        (DE, "Wicked OV", UNSURE),
        ("Armageddon_FTR", "Spy Kids: Armageddon", UNSURE),
    ],
)
def test_a_title_is_taken(choose, name, text, cautions):
    assert choose(name, text)[:2] == ([title_of(name)], cautions)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Dune2_FTR", "Dune"),
        ("Dune_FTR", "Dune (Part 2)"),
        ("Dune_FTR", "Dune - 2"),
        ("Aliens_FTR", "Alien"),
        ("BladeRunner_FTR", "Blade Runner 2049"),
        ("WonderWoman_FTR", "Wonder Woman: 1984"),
        ("JurassicWorld_FTR", "Jurassic World Rebirth"),
        ("MissionImpossi_FTR", "Mission: Impossible II"),
        ("MissionImpossi_FTR|full=Mission: Impossible - Fallout", "Mission: Impossible"),
        ("TheLittlePrince_FTR", "The Little Princess"),
        ("Land_FTR", "La La Land"),
        ("AHero_FTR", "The Hero"),
        ("Johnny_FTR_F_EN-XX", "Johnny English"),
        ("JustDo_FTR", "JUST DO IT"),
        ("CupFinal_FTR", "Cup"),
        ("Saw3D_FTR", "Saw"),
        ("Joker_FTR", "Joker: Folie à Deux"),
        ("Heat_FTR", "Michael Mann: Heat"),
        ("COFD-3D_FTR", "Cave of Forgotten Dreams"),
        ("Pemandijenaza_FTR", "Pemandi Jenazah"),
        ("Shawshank_FTR", "The Shawshank Redemption"),
        ("EEAAO_FTR", "Everything Everywhere All at Once"),
        ("Up_FTR", "Up + Heat"),
        ("Lantern_FTR_F_EN-XX_DE", "Lantern DE"),
        ("Lantern_FTR_F_EN-XX_DE", "Lantern @ Deutsch"),
        ("Lantern_FTR_F_EN-XX_DE", "Lantern - OmU"),
        ("Lantern_FTR_F_EN-EN-CCAP", "Lantern (Subtitled)"),
        ("Lantern_FTR_F_EN-XX_DE", "Lantern 3D"),
        ("Lantern", "Lantern @ 3D"),
        ("Lantern_FTR_F_EN-FR", "Lantern - OmU"),
        ("Conclave_RTG-F_S_EN-XX", "Conclave"),
        ("Comet|kind=trailer", "Comet"),
        ("CometTrailer2", "Comet"),
    ],
)
def test_a_film_that_may_be_another_is_only_offered(choose, name, text):
    assert choose(name, text) == ([], [], [title_of(name)])


@pytest.mark.parametrize("text", ["Up", "It", "OV", "Comet", "The Night Manager", "!!!"])
def test_a_title_is_compared_only_with_titles(choose, text):
    assert choose(("Abigail_FTR_S_IT-XX_MY_51_UP_OV", "TheHarbour_FTR"), text) == ([], [], [])


@pytest.mark.parametrize(
    ("names", "text", "taken"),
    [
        (WICKED, "Wicked 3D", IN_3D),
        (WICKED, "Wicked Atmos", IN_3D),
        (WICKED, "Wicked (OV)", EN),
        (WICKED, "Wicked - OmU", OMU),
        (WICKED, "Wicked (engl. OV mit dt. UT)", OMU),
        (WICKED, "Wicked EN-DE", OMU),
        (WICKED, "Wicked @ 2D, deutsche Fassung", DE),
        (WICKED, "Wicked 2D DE", DE),
        (WICKED, "3D Wicked", IN_3D),
        ((DE, EN), "Wicked (Dubbed)", DE),
        (FRENCH[:2], "Dune 2 (VF)", FRENCH[0]),
        (FRENCH, "Dune 2 VOSTFR", FRENCH[1]),
        (FRENCH, "Dune 2 (VFST)", FRENCH[2]),
        (("A_FTR-1|sound=de-DE", "A_FTR-2|sound=fr"), "A (German)", "A_FTR-1"),
        (("A_FTR_F_EN|sound=de", "A_FTR_F_DE|sound=en"), "A (German)", "A_FTR_F_EN"),
        (("TheBatman_FTR", "Batman_FTR"), "Batman", "Batman_FTR"),
        (("Piranha_FTR", "Piranha3D_FTR-3D"), "Piranha 3D", "Piranha3D_FTR-3D"),
        (("Heat_FTR-1995", "Heat_FTR-2013"), "Heat (1995)", "Heat_FTR-1995"),
        (("Hexed|kind=trailer", "Hexed-wshr_FTR", "Hexed_RTG"), "Hexed", "Hexed-wshr_FTR"),
        (
            ("AliceInWonderland_FTR", "AliceWonder_FTR"),
            "Alice in Wonderland",
            "AliceInWonderland_FTR",
        ),
    ],
)
def test_among_several_the_marks_choose(choose, names, text, taken):
    assert choose(names, text)[:2] == ([taken], SURE)


@pytest.mark.parametrize(
    ("names", "text"),
    [
        (WICKED, "Wicked (PG)"),
        ((DE, IN_3D), "Wicked @ 2K, Deutsch"),
        *(
            (("SilentSummer_SHR_F", f"SilentSummer{each}_SHR_F"), "Silent Summer")
            for each in ("V2", "_v2", "-FINAL", "New", "Fnl")
        ),
        (("Silent Summer", "Silent Summer v2"), "Silent Summer"),
        (("Untitled|kind=short", "Untitled"), "Untitled"),
    ],
)
def test_versions_that_fit_alike_are_all_offered(choose, names, text):
    films, _, candidates = choose(names, text)
    assert (films, sorted(candidates)) == ([], sorted(map(title_of, names)))


@pytest.mark.parametrize(
    ("text", "aliases", "films", "cautions"),
    [
        ("wicked!", f"Wicked,{EN}", [EN], SURE),
        ("Wicked (PG)", f"Wicked,{EN}", [EN], SURE),
        ("Wicked 3D", f"Wicked,{EN}", [IN_3D], SURE),
        ("Wicked 3D", f"Wicked 3D,{EN}", [EN], ["version-differs"]),
        ("Wicked (IMAX)", f"Wicked (IMAX),{EN}", [EN], SURE),
        ("Wicked @ IMAX", f"Wicked,{DE}\nWicked (IMAX),{EN}", [EN], SURE),
        ("Twice", f"Twice,{EN}\nTwice,{DE}\nTwice,{EN}", [EN, DE, EN], SURE),
        ("Wicked 3D", "Wicked 3D,Wicked_FTR-3D", [], SURE),
        ("Twice", f"Twice,{EN}\nTwice,Absent", [], SURE),
    ],
)
def test_an_alias(choose, text, aliases, films, cautions):
    assert choose(WICKED, text, aliases)[:2] == (films, cautions)
