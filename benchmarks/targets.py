"""Print figures beside the limits that they are meant to keep."""


def print_targets(rows):
    print(f"\n{'Targets':52} {'found':>6}  at most")
    for name, value, limit in rows:
        print(f"{name:52} {value:6.2f}  {limit:<4}  {'' if value <= limit else 'MISSED'}")
