import gzip
import re

import numpy as np
import pytest

import resolvent as rv
from resolvent.errors import InputWarning
from resolvent.formats.roads import read_nodes
from resolvent.models import read_demand, read_links, traffic

pytestmark = pytest.mark.filterwarnings("ignore:.*'toll' is not used")

NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 4
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 3
<ORIGINAL HEADER>~ Tail Head ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t4\t900.5\t2\t3\t0.15\t4\t50\t7\t1\t;
\t4\t2\t800\t1\t0\t0.15\t4\t50\t0\t1\t;
\t4\t3\t700\t1\t2.5\t0.15\t4\t50\t0\t2\t;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 61.5
<END OF METADATA>

Origin \t1
    1 :  1.0;    2 :  10.5;
    3 : 20.0;
Origin 2
    2 : 30.0;
"""
RESPELLINGS = [
    lambda text: text,
    str.upper,
    str.lower,
    lambda text: text.replace("\t", "   "),
    lambda text: text.replace("\t;", ";").replace("\n\t", "\n").replace(" : ", ":").rstrip(),
    lambda text: text.replace(";", ""),
    lambda text: text.replace(".", ","),
    lambda text: text.replace(";\n", "; ~ 2 : 9;\n~ 1 2 3\n\n"),
    lambda text: text.replace("<END OF METADATA>\n", ""),
    lambda text: text.replace("METADATA>\n\n", "METADATA> "),
    lambda text: "Roads of the town, 2024\n" + text,
    lambda text: re.sub("<.*\n", "", text),
    lambda text: text.replace("\t", ",").replace(" : ", " , "),
]


@pytest.fixture
def save(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.mark.parametrize("respell", RESPELLINGS)
def test_every_layout_gives_the_same_tables(save, respell):
    links = read_links(save("n.tntp", respell(NET)))
    assert links["init_node"].tolist() == [1, 4, 4] and links["toll"].tolist() == [7, 0, 0]
    assert links["capacity"].tolist() == [900.5, 800, 700] and (links["b"] == 0.15).all()
    demand = read_demand(save("t.tntp", respell(TRIPS)))
    assert np.array(list(demand.values())).T.tolist() == [
        [1, 1, 1],
        [1, 2, 10.5],
        [1, 3, 20],
        [2, 2, 30],
    ]


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: ("~ Zürich\n" + text).encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_the_format_is_known_by_content_in_any_encoding(save, encode):
    result = traffic(save("n.txt", encode(NET)), save("t.dat", encode(TRIPS)))
    assert result.flows.tolist() == [30.5, 10.5, 20]


@pytest.mark.parametrize("capacity", ["capacity", "total capacity"])
def test_headings_name_columns_that_are_not_the_standard_ones(save, capacity):
    net = NET.replace("toll\tlink_type", "Critical speed\tlanes").replace("capacity", capacity)
    links = read_links(save("n.tntp", net))
    assert links["capacity"].tolist() == [900.5, 800, 700]
    assert "toll" not in links and links["lanes"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("net", "named"),
    [
        ("<DEMAND MULTIPLIER> 2\n" + NET, "tag 'DEMAND MULTIPLIER' is not used"),
        (NET.replace("\t;\n", "\t3\t;\n").replace("type\t3", "type\tpreload"), "'preload'"),
        (NET.replace("capacity\tlength\tfree_flow_time\tb", "length\tC\tT\tK"), "standard order"),
    ],
)
def test_what_a_file_says_beyond_the_format_is_named(save, net, named):
    with pytest.warns(InputWarning, match=named):
        traffic(save("n.tntp", net), save("t.tntp", TRIPS), toll_weight=0)


def test_nodes_may_keep_the_numbers_of_a_larger_network(save):
    net = re.sub(r"(?m)^\t(\d)\t(\d)", r"\t214623790\1\t214623790\2", NET)
    net = net.replace("<FIRST THRU NODE> 4\n", "").replace("\t800\t", "\t0\t")
    trips = "<NUMBER OF ZONES> 2\nOrigin 2146237901\n2146237902 : 5;"
    assert traffic(save("n.tntp", net), save("t.tntp", trips)).flows.tolist() == [5, 5, 0]


def test_factors_in_a_header_are_the_default_weights(save):
    net = save("n.tntp", "<TOLL FACTOR> 2\n" + NET)
    trips = save("t.tntp", "<DISTANCE FACTOR> 0.5\n" + TRIPS)
    plain = traffic(net, trips, toll_weight=0, distance_weight=0).objective
    assert traffic(net, trips).objective == pytest.approx(plain + 30.5 * (14 + 1) + 30.5 * 0.5)


@pytest.mark.parametrize(("text", "read"), [(NET, read_links), (TRIPS, read_demand)])
def test_a_file_cut_short_anywhere_is_refused_with_a_line(save, text, read):
    # Only the last two characters of "30.0;" and the line's end carry nothing.
    for end in range(len(text) - (1 if text is NET else 4)):
        with pytest.raises(rv.InputError, match=r"f\.tntp, line \d+: "):
            read(save("f.tntp", text[:end]))


def test_a_total_that_is_merely_out_of_date_is_noted(save):
    result = traffic(save("n.tntp", NET), save("t.tntp", TRIPS.replace("10.5", "99")))
    assert result.success and "add up to 150, but <TOTAL OD FLOW> is 61.5" in result.message


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (NET.replace("800", "8OO"), TRIPS, "n.tntp, line 10: expected a number, not '8OO'"),
        (NET.replace("\t800", ""), TRIPS, "line 10: a link has 9 fields"),
        (NET.replace("700", "-700"), TRIPS, "line 11: capacity is -700"),
        (NET.replace("700", "0"), TRIPS, "line 11: capacity is 0"),
        (NET.replace("2.5", "inf"), TRIPS, "no route from 1 to 3.*infinite free-flow time: 1"),
        (NET.replace("2.5", "nan"), TRIPS, "line 11: free_flow_time is nan"),
        (NET.replace("4\t3", "4\t30"), TRIPS, "line 11: .*30, but <NUMBER OF NODES> is 4"),
        (NET.replace("4\t3", "4\t2.5"), TRIPS, "line 11: .*not a node's number"),
        (NET.replace("LINKS> 3", "LINKS> 1e15"), TRIPS, "there are 3 links"),
        (NET.replace("LINKS> 3", "LINKS> many"), TRIPS, "line 4: .*not a whole number"),
        (NET, TRIPS.replace("20.0", "-20"), "t.tntp, line 7: demand is -20"),
        (NET, TRIPS.replace("3 : 20", "3 20"), "line 7: expected entries"),
        (NET, TRIPS.replace("3 : 20", "9 : 20"), "line 7: from 1 to 9"),
        (NET, TRIPS.replace("2 : 30", "3 : 30"), "no route from 2 to 3"),
        (NET, "Origin 1\n2 : 1,500;", "line 2: 1,500 could have a decimal mark"),
        (TRIPS, NET, "the network comes first"),
    ],
)
def test_faults_are_named_with_their_line(save, net, trips, message):
    with pytest.raises(rv.InputError, match=message):
        traffic(save("n.tntp", net), save("t.tntp", trips))


@pytest.mark.parametrize("filler", [" ", "<NUMBER OF LINKS> 1\n", ",", "9", "<", "~ \n"])
@pytest.mark.parametrize("read", [read_links, read_demand])
def test_long_runs_of_one_thing_take_linear_time(save, read, filler):
    # At this length a quadratic scan would never finish.
    with pytest.raises(rv.InputError):
        read(save("f.tntp", "origin" + filler * 300_000 + "x"))


def test_declared_sizes_reserve_no_memory(save):
    net = save("n.tntp", NET.replace("NODES> 4", "NODES> 999999999999"))
    assert traffic(net, save("t.tntp", TRIPS.replace("ZONES> 3", "ZONES> 999999999999"))).success


@pytest.mark.parametrize(
    "demand",
    [
        "Origin;Destination;Trips\nNord;Süd;2,5\n",
        "Morning peak\norigin,destination,demand\nNord,Süd,1\nNord,Süd,1.5\n",
        ",Süd,Nord\nNord,2.5,0\nSüd,0,0\n",
    ],
)
def test_csv_tables_may_have_names_titles_and_decimal_commas(save, demand):
    links = save("l.csv", "Roads\nFrom;To;Capacity (veh/h);Free flow time\nNord;Süd;2,5;10\n")
    result = traffic(links, save("d.csv", demand))
    assert result.flows.tolist() == [2.5] and result.times.tolist() == [11.5]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.tntp", "Node\tX\tY\t;\n1\t-96.5\t43\t;\n2\t7\t8\t;\n"),
        ("n.tntp", "1 -96.5 43\n2 7 8"),
        ("n.csv", "id;lat;lon\n1;43;-96,5\n2;8;7\n"),
    ],
)
def test_coordinates_are_read_with_or_without_a_header(save, name, text):
    assert read_nodes(save(name, text)) == {1: (-96.5, 43), 2: (7, 8)}
