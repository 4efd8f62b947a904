from ._causes import BRIEF as BRIEF
from ._words import jump_words as jump_words
