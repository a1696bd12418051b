"""Let things that cross the vehicle's way go first."""

from collections.abc import Iterator

import numpy as np

from ivp_planner.helm import Behaviour, Limit, Situation
from ivp_planner.model.validation import Length


class GiveWay(Behaviour):
    """Do not enter a contact's lane less than `headway` seconds ahead of it."""

    advises = True

    headway: Length = 3.0

    def rate(self, now: Situation) -> Iterator[Limit]:
        vehicle = now.vehicle
        for contact in now.to_avoid:
            if contact.speed < now.domain["speed"].step:
                continue
            along_x, along_y = contact.vx / contact.speed, contact.vy / contact.speed
            x, y = now.pose.x - contact.x, now.pose.y - contact.y
            ahead, beside = x * along_x + y * along_y, y * along_x - x * along_y
            hulls = contact.radius + vehicle.radius
            to_lane = abs(beside) - hulls - now.margin / 2
            # Once it is too late to stop short of the lane, the vehicle had better get across.
            towards = -np.sign(beside) * now.speed * np.sin(now.course - contact.course)
            braking = max(towards, 0) ** 2 / (2 * vehicle.acceleration) + towards * now.lead / 2
            if not braking < to_lane < vehicle.max_speed * now.lookahead or ahead < -hulls:
                continue
            vx, vy = now.velocities()
            closing = np.maximum(-np.sign(beside) * (vy * along_x - vx * along_y), 1e-9)
            seconds = max(to_lane - now.margin, 0.0) / closing
            lead = ahead + (vx * along_x + vy * along_y - contact.speed) * seconds
            cutting_in = (lead > -hulls) & (lead < hulls + self.headway * contact.speed)
            soon = (seconds < now.lookahead) & (closing > 0.1 * np.hypot(vx, vy) + 1e-9)
            yield Limit(np.where(cutting_in & soon, closing, 0.0), contact.name, rank=2)
