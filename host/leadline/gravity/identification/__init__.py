"""Second stage: the hidden states of the field's roughness and of the noise."""

from leadline.gravity.identification._identify import FEWEST_VALUES as FEWEST_VALUES
from leadline.gravity.identification._identify import Regularised as Regularised
from leadline.gravity.identification._identify import learn_model as learn_model
from leadline.gravity.identification._identify import recognise as recognise
from leadline.gravity.identification._identify import regularise as regularise
from leadline.gravity.identification._mixture import Learned as Learned
from leadline.gravity.identification._regularise import kaiser as kaiser
from leadline.gravity.identification._regularise import kaiser_integral as kaiser_integral
from leadline.gravity.identification._state_map import non_local_means as non_local_means
