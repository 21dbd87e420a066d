import math

from fuzz.search.alarms import AlarmBudget


def test_the_false_alarm_budget_adds_up_to_less_than_the_bound():
    budgets = [make(number) for number in range(300) for make in (AlarmBudget.for_shard, AlarmBudget.for_other_task)]
    spent = sum(math.exp(-budget.searching.to_confirm()) for budget in budgets for _ in range(600))
    assert 0.99e-9 < spent < 1e-9
