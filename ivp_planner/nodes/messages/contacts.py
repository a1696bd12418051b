"""Contacts as nav_msgs/Odometry, named by child_frame_id, with the twist in their own frame."""

from collections.abc import Callable

from nav_msgs.msg import Odometry

from ivp_planner.errors import InputError
from ivp_planner.model.contacts import MAX_CONTACTS, Contact
from ivp_planner.model.pose import Pose, State
from ivp_planner.nodes.messages.qos import best_effort
from ivp_planner.nodes.messages.sensors import odometry_message
from ivp_planner.sensing.contact_table import ContactTable
from ivp_planner.sensing.ros_messages import frame_name, pose_from, seconds

CONTACTS_QOS = best_effort(MAX_CONTACTS)


def add_contact(
    book: ContactTable, message: Odometry, now: float, place: Callable[[str], Pose | None]
) -> None:
    """Enter a report. `place` gives a frame's pose in the book's frame, if it is known."""
    name, frame = message.child_frame_id.strip(), frame_name(message.header.frame_id)
    try:
        if (placed := place(frame)) is None:
            raise InputError(f"no transform from {frame!r}, the frame of {name!r}")
        pose = placed.compose(pose_from(message.pose.pose, repr(name)))
    except InputError as error:
        book.refuse(error, now)
        return
    velocity, time = message.twist.twist.linear, seconds(message.header.stamp) or now
    book.add(Contact(name, time, 0.0, 0.0, velocity.x, velocity.y).in_parent(pose), now)


def contact_message(contact: Contact, frame: str) -> Odometry:
    state = State(contact.time, Pose(contact.x, contact.y, contact.course), contact.speed)
    return odometry_message(state, frame, contact.name)
