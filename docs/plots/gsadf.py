import numpy as np

import lppls_sm as lp

lp.gsadf(np.log(lp.datasets.load_wti())).plot()
