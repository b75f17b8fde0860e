"""Pictures drawn in threads."""

import time
from concurrent.futures import ThreadPoolExecutor

import matplotlib

from fitpop.output.plots.save import picture


def test_threads_leave_the_users_style_and_each_other_alone():
    def drawn(pause):
        return picture(lambda ax: (time.sleep(pause), ax.set_title("n")), "svg")

    with matplotlib.rc_context({"font.size": 17}), ThreadPoolExecutor(2) as pool:
        assert len(set(pool.map(drawn, [0.05, 0.3]))) == 1
        assert matplotlib.rcParams["font.size"] == 17
