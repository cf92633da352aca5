"""What is to be solved: the sheet, its fields, disorder, units, problem files, and the result of a solve."""

from .defects import Adatoms, Anderson, RoughEdges, Vacancies
from .disorder import Correlated, Impurities
from .errors import MeshWarning, ProblemError, SlipWarning, SolveError, TooLargeError, UnsupportedError
from .field import Field
from .files import ProblemFile, load_problem, read_problem_file
from .function import Function
from .maps import Map
from .problem import Problem
from .result import Result, ScatteringMatrix, ValleyMean, ValleyResolved
from .saving import save_problem
from .shapes import Constant, Constriction, Gaussian, Junction, Rectangle
from .strain import Bump, HeightMap, Uniaxial
from .terms import Sheet, Term, Texture
from .tiles import Tiles
from .units import GRAPHENE_LATTICE_CONSTANT
from .variations import vary
from .walls import Cut, Wall

__all__ = [
    "GRAPHENE_LATTICE_CONSTANT",
    "Adatoms",
    "Anderson",
    "Bump",
    "Constant",
    "Constriction",
    "Correlated",
    "Cut",
    "Field",
    "Function",
    "Gaussian",
    "HeightMap",
    "Impurities",
    "Junction",
    "Map",
    "MeshWarning",
    "Problem",
    "ProblemError",
    "ProblemFile",
    "Rectangle",
    "Result",
    "RoughEdges",
    "ScatteringMatrix",
    "Sheet",
    "SlipWarning",
    "SolveError",
    "Term",
    "Texture",
    "Tiles",
    "TooLargeError",
    "Uniaxial",
    "UnsupportedError",
    "Vacancies",
    "ValleyMean",
    "ValleyResolved",
    "Wall",
    "load_problem",
    "read_problem_file",
    "save_problem",
    "vary",
]
