from smallarea.core.feedback import Feedback


class RecordedFeedback(Feedback):
    def __init__(self):
        self.notes, self.warnings, self.fractions = [], [], []
        self.cautions, self.cancel = [], False

    def info(self, text):
        self.notes.append(text)

    def warn(self, text):
        self.warnings.append(text)

    def caution(self, text):
        self.cautions.append(text)
        self.warn(text)

    def progress(self, fraction):
        self.fractions.append(fraction)

    def is_cancelled(self):
        return self.cancel

    @property
    def text(self):
        return "\n".join(self.notes + self.warnings)
