from irl_nav.ros.intra_process import IntraProcess


def test_deferred_work_waits_for_every_message_that_follows():
    bus, order = IntraProcess(set()), []

    def map_scan(scan):
        bus.deferred.append(lambda: order.append("display"))
        bus.send("map", scan + 1)

    bus.readers["scan"].append(map_scan)
    bus.readers["map"].append(order.append)
    bus.send("scan", 1)
    bus.deliver()
    assert order == [2, "display"]
