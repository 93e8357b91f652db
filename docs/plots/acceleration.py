import numpy as np

import lppls_sm as lp

lp.acceleration_test(np.log(lp.datasets.load_house_prices()[:"2005"])).plot()
