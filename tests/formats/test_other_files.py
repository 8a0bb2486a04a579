import pandas as pd
import pytest

from solar_cli.errors import SolarError
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.cell_reference import read_cell_reference
from solar_cli.formats.cpg_lists import read_cpg_list
from solar_cli.formats.geo_metadata import parse_series_matrix
from solar_cli.formats.gmt import read_gmt
from tests.support.running import run


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return file


@pytest.mark.parametrize(
    "text",
    [
        "Illumina, Inc.,,\n[Heading]\nDescriptor File Name,x.bpm\n[Assay]\nIlmnID,Name,CHR,MAPINFO,UCSC_RefGene_Name\n"
        "cg1,cg1,X,100,A;A;B\ncg2,cg2,7,,\n[Controls]\n123,NEGATIVE,Red,Negative 1,,,,\n",
        "^PLATFORM = GPL1\n#ID = probe\n!platform_table_begin\nID\tCHR\tMAPINFO\tUCSC_RefGene_Name\n"
        "cg1_TC21\tchrX\t100\tA\ncg1_BC11\tchrX\t100\tB\ncg2_TC21\tchr7\t\t\n!platform_table_end\n^SAMPLE = GSM1\n",
        '"","chr","pos","UCSC_RefGene_Name"\n"cg1","chrX",1e+02,"A;B"\n"cg2","chr7",NA,NA\n',
        'ilmnid;Chr;MapInfo;Symbol\ncg1; x ;100,0;"A;B"\n;;;\ncg2;7.0\n',
    ],
)
def test_annotation(file, text):
    expected = {"cpg": ["cg1", "cg2"], "chromosome": ["X", "7"], "position": [100, None], "genes": ["A;B", ""]}
    assert read_annotation(file(text)).to_pydict() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,age\na,1\n", "not a probe annotation"),
        ("ID,CHR,Symbol\ncg1,1,A\ncg2,1,A,B\n", "line 3"),
        ("ID,MAPINFO\ncg1,abc\n", "'abc'"),
    ],
)
def test_annotation_faults(file, text, message):
    with pytest.raises(SolarError, match=message):
        read_annotation(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "cg2\ncg1\ncg2\n",
        "\ufeffTargetID\r\n CG2 \r\n\r\ncg1_TC21\r\n",
        '"rank","cpg"\n1,"cg2"\n2,"cg1"\n',
        "cg2, cg1",
        "cpg,snp\ncg2,rs5\ncg1,rs6\n",
        "probeID\tMASK_general\ncg2\tTRUE\ncg3\tFALSE\ncg1\tTRUE\n",
    ],
)
def test_cpg_list(file, text):
    assert read_cpg_list(file(text)) == ["cg2", "cg1"]


def test_gmt(file):
    assert read_gmt(file("a\tTitle\tA\tB\t\r\n\nb\thttp://x\tC,1.0\n")) == {
        "a": ("Title", ["A", "B"]),
        "b": ("b", ["C"]),
    }
    with pytest.raises(SolarError, match="tabs"):
        read_gmt(file("a,title,A,B\n"))


def test_cell_reference(file):
    assert list(read_cell_reference(file(",B,cpg,T,note\n0,0.1,cg1,0.9,x\n1,0.8,cg2,0.2,y\n"))) == ["B", "T"]
    assert read_cell_reference(file('"";"B";"T"\n"cg1";0,1;0,9\n"cg2";0,8;0,2\n')).to_dict() == {
        "B": {"cg1": 0.1, "cg2": 0.8},
        "T": {"cg1": 0.9, "cg2": 0.2},
    }
    with pytest.raises(SolarError, match="between 0 and 1"):
        read_cell_reference(file("id,B,T\ncg1,10,90\ncg2,80,20\n"))


def test_characteristics_are_read_by_key_on_any_line():
    lines = [
        '!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"',
        '!Sample_characteristics_ch1\t"age: 3"\t"Sex: F"\t"sex: F; Age: 5"',
        '!Sample_characteristics_ch1\t"sex: M"\t"age: 4"\t""',
        "!series_matrix_table_begin",
        '"ID_REF"',
        "!series_matrix_table_end",
    ]
    assert parse_series_matrix(lines, "file").sheet() == {
        "geo_accession": ["GSM1", "GSM2", "GSM3"],
        "age": ["3", "4", "5"],
        "sex": ["M", "F", "F"],
    }


@pytest.mark.parametrize(
    "text",
    [
        "Marker\tChrom\tPos\tGenes\ncg1\t1\t100\tTP53\ncg2\t\t\t\n",
        "Composite Element REF\tChromosome\tStart\tGene_Symbol\ncg1\tchr1\t100\tTP53;TP53\ncg2\t*\t-1\t.\n",
        "CpG_chrm\tCpG_beg\tprobeID\tgenesUniq\nchr1\t99\tcg1\tTP53\nNA\tNA\tcg2\tNA\n",
        "#id\tgene\tchrom\tchromStart\ncg1\tTP53\tchr1\t99\ncg2\t.\t*\t-1\n",
        "!Platform_sample_id = GSM1\n" * 100_000 + "ID\tCHR\tMAPINFO\tSymbol\ncg1\t1\t100\tTP53\ncg2\t\t\t\n",
    ],
    ids=["another title", "GDC", "SeSAMe", "Xena", "a platform with many samples"],
)
def test_other_programs_annotation_counts_positions_from_one(file, text):
    assert read_annotation(file(text)).to_pydict() == {
        "cpg": ["cg1", "cg2"],
        "chromosome": ["1", ""],
        "position": [100, None],
        "genes": ["TP53", ""],
    }


@pytest.mark.parametrize("titles", ["mask\tM_general", "M_mapping\tM_general", "MASK.mapping\tMASK.general"])
def test_a_sesame_mask_lists_only_what_it_masks_in_general(file, titles):
    assert read_cpg_list(file(f"Probe_ID\t{titles}\ncg1\tM_SNP\tTRUE\ncg2\tM_nonuniq\tFALSE\n")) == ["cg1"]


def test_a_list_in_a_workbook_names_its_sheet_and_takes_another(cohort, tmp_path):
    with pd.ExcelWriter(tmp_path / "hits.xlsx") as book:
        for name, count in (("hits", 30), ("all", 90)):
            pd.Series(cohort.betas.index[:count]).to_excel(book, sheet_name=name, index=False)
    command = "enrich", "--cpgs", tmp_path / "hits.xlsx", *cohort.arguments[-2:], "--out", tmp_path / "terms.csv"
    assert "'all', is read, and not 'hits'" in run(*command).err
    assert "of 30 CpGs" in run(*command, "--sheet", "hits").out
