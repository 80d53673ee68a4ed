"""What SDF may state that does not affect the mechanics. See `formats/accounting.py`.

Contacts are never modelled, and joints and loops are rigid. So the settings of contacts and of a
simulator's solver are inert, as are looks, sensors and scenery.
"""

from pkm_dynamics.formats.accounting import Inert

_SHAPE = "link/(visual|collision)"
_AXIS = "joint/axis2?"

# These two also hold for a <joint> in a URDF's <gazebo>.
JOINT_SECTIONS = ("joint/(physics|sensor|drake:controller_gains)",)
JOINT_VALUES = (
    f"{_AXIS}((/limit|/dynamics)?=|/xyz)",  # also where the type of the joint has no use for them
    f"{_AXIS}/limit/(stiffness|dissipation)",  # of the stop
    f"{_AXIS}/dynamics/spring_reference",  # it counts only with a stiffness
    # Values that say that there is no such effect
    f"{_AXIS}/limit/((lower|upper)=inf|(effort|velocity)=(0|-1|inf))",
    f"{_AXIS}/dynamics/(damping|friction|spring_stiffness)=0",
    f"{_AXIS}/(use_parent_model_frame|initial_position)=0",
)

INERT = Inert(
    sections=(
        # Looks, sensors and scenery
        "(sdf|world|link)/light",
        "(sdf|world)/actor",
        "world/(gui|scene|audio|road|population|atmosphere|magnetic_field|spherical_coordinates)",
        "link/(sensor|projector|audio_sink|audio_source|battery|particle_emitter|drake:visual)",
        "visual/(material|meta|plugin|drake:(accepting_renderer|[a-z]+_properties))",
        f"{_SHAPE}/geometry/(mesh|plane|heightmap|image|polyline|empty|drake:[a-z]+)",
        # Contacts and the solver. Wind acts only on a link that enables it.
        "collision/(surface|drake:proximity_properties)",
        "(world|model)/drake:collision_filter_group",
        "model/gripper",
        "world/(physics|wind)",
        *JOINT_SECTIONS,
    ),
    values=(
        "world@name",
        "(model|link)/(self_collide|allow_auto_disable|must_be_base_link)",
        "model(@canonical_link|@placement_frame|/static)",  # each is used where it matters
        # Shapes. Those that give a link its inertia are used. `links.py` hands on the others,
        # or a record of one that it cannot read, for a check of collisions.
        f"{_SHAPE}(@name)?",
        f"{_SHAPE}/pose(@relative_to|@frame|@degrees|@rotation_format)?",
        f"{_SHAPE}/geometry(/(box|cylinder|sphere|capsule|cone|ellipsoid))?",
        f"{_SHAPE}/geometry/[^/]+/(size|radius|radii|length)",
        f"{_SHAPE}/(cast_shadows|transparency|visibility_flags|laser_retro|max_contacts)",
        "(collision|inertial)/density",
        # Values that say that there is no such effect
        "link/(velocity_decay|inertial/fluid_added_mass)=",
        "(velocity_decay/(linear|angular)|fluid_added_mass/[xyzpqr]{2})=0",
        "(model|link)/(enable_wind|kinematic)=0",
        "link/gravity=1",
        *JOINT_VALUES,
    ),
)
