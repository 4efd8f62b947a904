from ._causes import BRIEF as BRIEF
from ._moving_mean import mean_moves as mean_moves
from ._words import jump_words as jump_words
