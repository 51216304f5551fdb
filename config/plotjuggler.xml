<?xml version='1.0' encoding='UTF-8'?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="gait_perception" containers="1">
   <Container>
    <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
     <DockArea name="Phase (1 stance, 2 swing)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="0" top="2.1"/>
       <limitY/>
       <curve name="/gait_phase/left/phase/position" color="#0072b2"/>
       <curve name="/gait_phase/right/phase/position" color="#e69f00"/>
      </plot>
     </DockArea>
     <DockArea name="Confidence">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="0" top="1.05"/>
       <limitY/>
       <curve name="/gait_phase/left/confidence/position" color="#0072b2"/>
       <curve name="/gait_phase/right/confidence/position" color="#e69f00"/>
       <curve name="/locomotion_mode/confidence/position" color="#009e73"/>
      </plot>
     </DockArea>
     <DockArea name="Mode">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="0" top="7.2"/>
       <limitY/>
       <curve name="/locomotion_mode/mode/position" color="#0072b2"/>
       <curve name="/locomotion_mode/next_mode/position" color="#e69f00"/>
       <curve name="/terrain/terrain/position" color="#009e73"/>
      </plot>
     </DockArea>
     <DockArea name="Crutch load (N)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="10" bottom="0" top="400"/>
       <limitY/>
       <curve name="/crutch/left/load/force/position" color="#0072b2"/>
       <curve name="/crutch/right/load/force/position" color="#e69f00"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
</root>
