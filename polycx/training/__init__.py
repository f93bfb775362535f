"""Train, store and use property models."""

from polycx.training.loop import TrainingSettings
from polycx.training.model import Prediction, PropertyModel, load_model
from polycx.training.property_fit import train_model
from polycx.training.tasks import Task

__all__ = ["Prediction", "PropertyModel", "Task", "TrainingSettings", "load_model", "train_model"]
