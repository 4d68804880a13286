from cosim import Component, Input, Output


class Store(Component):
    price, trade = Input(), Input(start=0)
    level, profit = Output(depends_on=()), Output()

    def step(self, t, dt):
        level = min(max(self.level + self.trade, 0.0), 2.0)
        self.profit += self.price * (self.level - level)
        self.level = level
